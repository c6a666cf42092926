import { needsToken, type Tokens } from "./tokens.js";

type Submitter = HTMLElement | null | undefined;

export function watchForms(tokens: Tokens): void {
  // From the prototypes, since a field named `submit` or `action` hides the form's own member.
  const { submit, requestSubmit, getAttribute, prepend, querySelectorAll } = HTMLFormElement.prototype;
  let undo: (() => void) | undefined;
  let isResubmitting = false;

  function isOwnPost(form: HTMLFormElement, submitter?: Submitter): boolean {
    const [method, action] = ["method", "action"].map(
      (name) => submitter?.getAttribute(`form${name}`) ?? getAttribute.call(form, name),
    );
    return /^post$/i.test(method ?? "") && needsToken("POST", action || location.href);
  }

  /** The field is there only while the form is sent, so that a later change of action cannot take it along. */
  function lendToken(form: HTMLFormElement, submitter?: Submitter): void {
    undo?.();
    const value = tokens.now();
    if (!value || !isOwnPost(form, submitter)) return;
    const name = tokens.param();
    const others = [...(querySelectorAll.call(form, "input:enabled") as NodeListOf<HTMLInputElement>)].filter(
      (input) => input.name === name,
    );
    const field = Object.assign(document.createElement("input"), { type: "hidden", name, value });
    for (const input of others) input.disabled = true;
    prepend.call(form, field);
    undo = () => {
      undo = undefined;
      field.remove();
      for (const input of others) input.disabled = false;
    };
    setTimeout(() => undo?.());
  }

  addEventListener(
    "submit",
    (event) => {
      const form = event.target as HTMLFormElement;
      if (!tokens.canRefresh || isResubmitting || !isOwnPost(form, event.submitter))
        return lendToken(form, event.submitter);
      // A refused form cannot be sent again, so each one gets a fresh token first.
      event.preventDefault();
      event.stopImmediatePropagation();
      tokens.get(true).then(() => {
        isResubmitting = true;
        try {
          requestSubmit.call(form, event.submitter);
        } finally {
          isResubmitting = false;
        }
      });
    },
    true,
  );
  // Once more after the page's own listeners, which may have changed the action.
  addEventListener("submit", (event) => lendToken(event.target as HTMLFormElement, event.submitter));

  HTMLFormElement.prototype.submit = function () {
    const go = (): void => {
      lendToken(this);
      submit.call(this);
    };
    if (tokens.canRefresh && isOwnPost(this)) tokens.get(true).then(go);
    else go();
  };
}
