/** Characters that papers and word processors put in place of a keyboard's, and that can mean nothing else. */

const LOOK_ALIKES: Readonly<Record<string, string>> = {
  // The minus sign, the hyphens, and the figure and en dashes. An em dash may have been two hyphens.
  '-': '\u2212\u2010\u2011\u2012\u2013\u02d7\ufe63',
  '*': '×·⋅∙•∗✕⨯',
  '/': '÷∕⁄',
  '~': '∼˜',
  '^': 'ˆ',
  ':': '∶',
  // Spaces that do not break, narrow ones, and marks with no width.
  ' ': '\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\u200b\u200e\u200f\u2060',
};

const PLAIN = new Map(
  Object.entries(LOOK_ALIKES).flatMap(([plain, others]) => Array.from(others, (other) => [other, plain] as const)),
);

/** The full-width forms of East Asian keyboards lie this far above ASCII. */
const FULL_WIDTH = { first: '\uff01', last: '\uff5e', shift: 0xfee0 };

function plainCharacter(character: string): string {
  const isWide = character >= FULL_WIDTH.first && character <= FULL_WIDTH.last;
  return isWide ? String.fromCharCode(character.charCodeAt(0) - FULL_WIDTH.shift) : (PLAIN.get(character) ?? character);
}

/** The text as a keyboard would give it. Every character keeps its place. */
export const plainText = (text: string): string => text.replace(/[\u00a0-\uffff]/g, plainCharacter);
