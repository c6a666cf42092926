export interface Tokens {
  /** Whether there is an endpoint to ask. */
  canRefresh: boolean;
  /** The token, if it is at hand. */
  now(): string | undefined;
  /** The token, from the endpoint if need be. It is undefined if that fails. */
  get(isStale?: boolean): Promise<string | undefined>;
  param(): string;
}

const meta = (name: string): HTMLMetaElement | null => document.querySelector(`meta[name=csrf-${name}]`);

/** Judged by the URL as the browser resolves it, `<base>` included. */
export function needsToken(method: string, url: string | URL): boolean {
  try {
    return (
      !/^(?:GET|HEAD|OPTIONS|TRACE|QUERY)$/i.test(method) &&
      new Request(url).url.startsWith(`${location.origin}/`)
    );
  } catch {
    return false;
  }
}

/** The guard sets this header only when it kept the handler from running. */
export function isStale(status: number, refusal: string | null): boolean {
  return status === 403 && /^(?:token|secret)-/.test(refusal ?? "");
}

export function tokenSource(tokenUrl: string | undefined): Tokens {
  const send = fetch;
  let answer: { token?: string; param?: string } = {};
  let pending: Promise<string | undefined> | undefined;
  // A page that needs the endpoint came from a shared cache, so its own token is someone else's.
  const now = (): string | undefined => (tokenUrl ? answer.token : meta("token")?.content);

  async function ask(url: string): Promise<string | undefined> {
    try {
      answer = await (
        await send(new URL(url, location.href), { mode: "same-origin", cache: "no-store" })
      ).json();
      // Turbo and rails-ujs read it from there.
      meta("token")?.setAttribute("content", answer.token ?? "");
    } catch {
      // The request goes without, and may still pass by header.
    }
    pending = undefined;
    return now();
  }

  return {
    canRefresh: Boolean(tokenUrl),
    now,
    param: () => answer.param ?? meta("param")?.content ?? "authenticity_token",
    async get(isStale) {
      if (!tokenUrl || (now() && !isStale)) return now();
      pending ??= ask(tokenUrl);
      return pending;
    },
  };
}
