// The attacker's side of the demo: a page on another site, whose forms post to the app.
import express from "express";
import { generateSecret, issueToken } from "unforged/tokens";
import { assets } from "./app.js";
import { document, html } from "./html.js";

export function createOtherSite(target) {
  const plane = html`<input type="hidden" name="name" value="Forged plane">`;
  const content = () => html`
<header><span class="brand">Another site</span><nav><a href="${target}/verdicts">See the verdicts</a></nav></header>
<main><h1>You have won a flight!</h1>
<p>Each button makes your browser post to ${target}, as a hostile page would.</p>
<ul class="cards">
  <li><h2>A forged form</h2><p>It looks like a prize, but asks the app to delete plane 1.</p>
    <form method="post" action="${target}/planes/1?_method=delete"><button>Claim your prize</button></form></li>
  <li><h2>With a token</h2><p>It adds a plane, with a well-formed token from the attacker's own secret.</p>
    <form method="post" action="${target}/planes">${plane}
      <input type="hidden" name="authenticity_token" value="${issueToken(generateSecret())}"><button>Post with a token</button></form></li>
  <li><h2>Without a token</h2><p>It adds a plane, and hopes that nobody checks.</p>
    <form method="post" action="${target}/planes">${plane}<button>Post without a token</button></form></li>
</ul></main>`;
  return express()
    .use(assets)
    .get("/", (_req, res) => res.send(document("Another site", content(), "hostile")));
}
