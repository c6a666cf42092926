// Finds the places for tokens. Where browsers could disagree on which form owns one, it assumes all of them do.
import { hiddenField } from "../guard/secret/markup.js";
import type { Slot, Wrapping } from "./slots.js";
import type { Tag, TagListener } from "./tags.js";
import { actionOf, addTarget, attributeOf, detourOf, NOWHERE } from "./targets.js";

/** A range of the page to replace. `slot` is asked as late as possible, since later markup can change it. */
export interface Edit {
  start: number;
  end: number;
  isFinal: boolean;
  slot(isEarly: boolean): Slot;
}

export interface FormListener {
  edit(edit: Edit): void;
  /** Called before the markup that ends here takes effect. */
  reach(position: number): void;
  /** Markup sends earlier forms to this address. */
  divert(action: string, base: string | undefined): void;
  /** A non-ASCII address as the browser reads it; undefined if the encoding is unknown. */
  decode(address: string): string | undefined;
}

interface FormState {
  id: string | undefined;
  action: string;
  methods: Set<string>;
  detours: Set<string>;
  hasField: boolean;
  /** How many containers had been opened when it began. */
  containersBefore: number;
}

/** In these, a `</form>` may not close a form that began outside. */
const CONTAINERS = ["template", "noscript", "select", "svg", "math"];
const BUTTON = ["form", "formaction", "formmethod"];
const WANTED = new Map<string, ReadonlySet<string>>([
  ["form", new Set(["id", "action", "method"])],
  ["input", new Set(["name", "value", ...BUTTON])],
  ["button", new Set(["name", ...BUTTON])],
  ["meta", new Set(["name", "content"])],
  ["base", new Set(["href"])],
  ...CONTAINERS.map((name) => [name, new Set<string>()] as const),
]);
const DEEPEST = 256;
const MOST_IDS = 1000;

/** How far a stream looks ahead before it lets a token go, and the longest tag that can get one. */
export const WINDOW = 1024 * 1024;

export function findForms(param: string, addField: boolean, listener: FormListener): TagListener {
  let form: FormState | undefined;
  let base: string | undefined;
  let isBaseSure = false;
  let isInDoubt = false;
  const containers: Array<{ name: string; number: number }> = [];
  let containersOpened = 0;
  let unsureDepth = 0;
  const detoursById = new Map<string, Set<string>>();
  /** Detours that might apply to any form. */
  const strayDetours = new Set<string>();

  function slotFor(owner: FormState | undefined, wrapping: Wrapping, isEarly: boolean): Slot {
    if (!owner || isInDoubt) return { actions: [NOWHERE], ...wrapping };
    const detours = [...owner.detours, ...strayDetours, ...(detoursById.get(owner.id ?? "") ?? [])];
    const [action, decodedBase] = [owner.action, base ?? ""].map(listener.decode);
    const [method = "post", rival] = owner.methods;
    if (
      isEarly ||
      detours.length > 0 ||
      action === undefined ||
      decodedBase === undefined ||
      rival !== undefined ||
      !method
    ) {
      return { actions: [owner.action, ...detours], base, ...wrapping };
    }
    return { actions: [action], method, base: base && decodedBase, ...wrapping };
  }

  function replaceValue(
    tag: Tag,
    name: string,
    isFinal: boolean,
    slot: (wrapping: Wrapping, isEarly: boolean) => Slot,
  ): void {
    if (tag.end - tag.start > WINDOW) return;
    const { start = tag.nameEnd, end = start, quoting } = tag.attributes.get(name) ?? {};
    const before = quoting === undefined ? ` ${name}="` : quoting === "none" ? '="' : "";
    const wrapping = { before, after: before && '"', empty: quoting === "bare" ? '""' : "" };
    listener.edit({ start, end, isFinal, slot: (isEarly) => slot(wrapping, isEarly) });
  }

  function divert(targets: Set<string>, address: string): void {
    addTarget(targets, address);
    listener.divert(address, base);
  }

  function doubt(at: number): void {
    listener.reach(at);
    isInDoubt = true;
    listener.divert(NOWHERE, base);
  }

  function openForm(tag: Tag): void {
    // Browsers usually ignore a form within a form, but not always.
    if (form) {
      divert(form.detours, actionOf(tag));
      return;
    }
    const owner: FormState = {
      id: attributeOf(tag, "id"),
      action: actionOf(tag),
      methods: new Set(),
      detours: new Set(),
      hasField: false,
      containersBefore: containersOpened,
    };
    form = owner;
    // In svg, math or select, it may be no form at all.
    if (unsureDepth > 0) owner.action = NOWHERE;
    if (!addField || owner.action === NOWHERE) return;
    const [before, after] = hiddenField(param, "\0").split("\0") as [string, string];
    const slot = (isEarly: boolean): Slot =>
      slotFor(owner.hasField ? undefined : owner, { before, after, empty: "" }, isEarly);
    listener.edit({ start: tag.end, end: tag.end, isFinal: false, slot });
  }

  function openControl(tag: Tag): void {
    const id = attributeOf(tag, "form");
    const detour = detourOf(tag);
    if (detour !== undefined && id !== "") {
      if (id !== undefined && !detoursById.has(id) && detoursById.size < MOST_IDS)
        detoursById.set(id, new Set());
      divert((id === undefined ? form?.detours : detoursById.get(id)) ?? strayDetours, detour);
    }
    const name = attributeOf(tag, "name");
    // A field with a `form` attribute belongs to whichever element first has that id.
    const owner = id === undefined ? form : undefined;
    // A button's `_method` is sent only if it is the one pressed, so it adds the empty, unknown method.
    if (name === "_method" && owner && owner.methods.size < 2)
      owner.methods.add(attributeOf(tag, "value")?.toLowerCase() ?? "");
    if (name !== param || tag.name !== "input") return;
    if (owner) owner.hasField = true;
    replaceValue(tag, "value", !owner, (wrapping, isEarly) => slotFor(owner, wrapping, isEarly));
  }

  function openBase(href: string | undefined): void {
    if (href === undefined || isBaseSure) return;
    // The first one counts, but one in a container may be inert. Then this one may count instead.
    if (base === undefined) base = href;
    else addTarget(strayDetours, href);
    isBaseSure = containers.length === 0;
    listener.divert(".", href);
  }

  const isUnsure = (name: string): boolean => name !== "template" && name !== "noscript";

  return {
    wants: (name) => WANTED.get(name),
    isRawTextUnsure: () => unsureDepth > 0,
    doubt,
    open(tag) {
      const { name } = tag;
      listener.reach(tag.end);
      if (name === "form") openForm(tag);
      else if (name === "input" || name === "button") openControl(tag);
      else if (name === "base") openBase(attributeOf(tag, "href"));
      else if (name === "meta") {
        const actions = isInDoubt ? [NOWHERE] : [];
        if (attributeOf(tag, "name") === "csrf-token")
          replaceValue(tag, "content", true, (wrapping) => ({ actions, ...wrapping }));
      } else if (containers.length === DEEPEST) doubt(tag.end);
      else if (!tag.isSelfClosing || (name !== "svg" && name !== "math")) {
        containers.push({ name, number: ++containersOpened });
        if (isUnsure(name)) unsureDepth++;
      }
    },
    close(name, end) {
      listener.reach(end);
      const container = containers[containers.length - 1];
      if (name === "form" && form) {
        if ((container?.number ?? 0) <= form.containersBefore) form = undefined;
        // Only in a template is it sure to have no effect outside.
        else if (container?.name !== "template" || unsureDepth > 0) divert(form.detours, NOWHERE);
      } else if (name === container?.name) {
        containers.pop();
        // A form that outlasts the template or noscript it began in may never have begun.
        if (form && container.number <= form.containersBefore) divert(form.detours, NOWHERE);
        if (isUnsure(name)) unsureDepth--;
      }
    },
  };
}
