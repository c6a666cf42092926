import express from "express";
import express4 from "express4";
import { nodeConformance } from "../conformance/suite.js";
import { expressListener, SESSIONS } from "./connect.js";

for (const [version, createApp] of Object.entries({ 5: express, 4: express4 })) {
  for (const [sessionPackage, sessions] of Object.entries(SESSIONS)) {
    nodeConformance(`Express ${version} with ${sessionPackage}`, () => expressListener(createApp, sessions), [
      "http2",
    ]);
  }
}
