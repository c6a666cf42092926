// accessRule. Each profile has "!suspended" everywhere but /open, and "admin || owner" under /admin.
import { expect, test } from "vitest";
import { CROSS_SITE, refused, SAME_ORIGIN } from "./visitor.js";

export function accessCases({ visit }) {
  test.each([
    ["access", "user", "/planes", 200],
    ["access", "user,suspended", "/planes", 403],
    ["access", undefined, "/planes", 401],
    ["access", undefined, "/open", 200],
    ["access", undefined, "/OPEN", 401],
    ["access", "owner", "/admin/x", 200],
    ["access", "admin,suspended", "/admin/x", 403],
    ["access", "user", "/admin", 403],
    ["access", "user", "/%41dmin/x", 403],
    ["access", "broken", "/planes", 403],
    ["guests", undefined, "/planes", 200],
    ["guests", undefined, "/admin/x", 401],
    ["guests", "admin", "/admin/x", 200],
    ["guests", "broken", "/planes", 403],
    ["accessAnswers", undefined, "/planes", 422],
    ["accessAnswers", "suspended", "/planes", 403],
    ["accessAnswers", "user", "/planes", 200],
  ])("accessRule (%s): roles %s at %s get %d", async (profile, roles, path, status) => {
    for (const method of ["GET", "POST"]) {
      const response = await visit(profile).request(method, path, { ...SAME_ORIGIN, "x-roles": roles });
      expect([response.status, (await response.state()).ran]).toEqual([status, status === 200]);
    }
  });

  test("onGranted hears of each rule, and an admin's forged request is still refused", async () => {
    const admin = visit("access", { "x-roles": "admin" });
    expect((await (await admin.page({}, "/admin/x")).state()).events).toMatchObject([
      { rule: "!suspended" },
      { rule: "admin || owner" },
    ]);
    expect(admin.jar.values.has("__Host-csrf")).toBe(true);
    await refused(admin.post(CROSS_SITE), "cross-site");
  });
}
