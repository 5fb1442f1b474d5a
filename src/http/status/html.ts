/** Markup that is safe to put in a page as it is. */
export class Html {
  constructor(readonly markup: string) {}
}

type Part = Html | string | number | Part[];

/** A template in which every string is escaped. Attributes must be in quotes. */
export function html(template: TemplateStringsArray, ...parts: Part[]): Html {
  const unindented = template.map((text) => text.replace(/\n +/g, '\n'));
  return new Html(String.raw({ raw: unindented }, ...parts.map(render)));
}

function render(part: Part): string {
  if (part instanceof Html) return part.markup;
  if (Array.isArray(part)) return part.map(render).join('');
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
