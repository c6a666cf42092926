// The conformance suite, once for each base.
import express from "express";
import { nodeConformance } from "../conformance/suite.js";
import { expressListener, SESSIONS } from "../hosts/connect.js";
import { fetchApp } from "../hosts/fetch.js";
import { fetchListener } from "../support/fetch-listener.js";

nodeConformance("Fetch", () => fetchListener(fetchApp), ["http2"]);
nodeConformance("Express", () => expressListener(express, SESSIONS["express-session"]), ["http2"]);
