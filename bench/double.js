import { doubleCsrf } from "csrf-csrf";

export const double = doubleCsrf({
  getSecret: () => "a key that only this benchmark uses",
  getSessionIdentifier: (req) => req.cookies.sid,
  getCsrfTokenFromRequest: (req) => req.body?._csrf ?? req.headers["x-csrf-token"],
  cookieName: "_csrf",
});
