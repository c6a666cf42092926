// A page of about 100 KB with 10 forms.
const row = (i) =>
  `<tr class="plane"><td><a href="/planes/${i}">Plane ${i}</a></td><td>A high-wing monoplane &amp; a favourite for record flights, <em>rebuilt</em> in ${1920 + i}.</td></tr>\n`;
const section = (i) =>
  `<h2>Hangar ${i}</h2><table>${Array.from({ length: 61 }, (_none, j) => row(j)).join("")}</table>
<form method="post" action="/hangars/${i}"><input type="hidden" name="authenticity_token" value="OLD"><input name="name"><button>Save</button></form>\n`;
export const html = `<!doctype html><title>Planes</title><meta name="csrf-token" content="OLD">${Array.from({ length: 10 }, (_none, i) => section(i)).join("")}`;
export const bytes = Buffer.from(html);
