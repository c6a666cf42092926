import express from "express";
import express4 from "express4";
import * as adapter from "unforged/express";
import { profiles } from "../conformance/app.js";
import { nodeConformance } from "../conformance/suite.js";
import { byProfile, connectHandler, connectHost, SESSIONS } from "./connect.js";

for (const [version, createApp] of [
  [5, express],
  [4, express4],
]) {
  for (const [sessionPackage, sessions] of Object.entries(SESSIONS)) {
    const appFor = (list) => createApp().use(sessions(), ...list, connectHandler);
    const listener = () =>
      byProfile(profiles(adapter, connectHost).map(([name, list]) => [name, appFor(list)]));
    nodeConformance(`Express ${version} with ${sessionPackage}`, listener, ["http2"]);
  }
}
