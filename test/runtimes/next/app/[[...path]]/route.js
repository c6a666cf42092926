import { getCsrf } from "unforged/next";
import { respondToFetch } from "../../../../conformance/app.js";

const handler = async (request) => respondToFetch(request, await getCsrf());

export {
  handler as DELETE,
  handler as GET,
  handler as OPTIONS,
  handler as PATCH,
  handler as POST,
  handler as PUT,
};
