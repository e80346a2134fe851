/** The model's editor, which checks the text as it is typed and marks an error where it stands. */
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, HighlightStyle, StreamLanguage, syntaxHighlighting } from '@codemirror/language';
import { lintGutter, setDiagnostics, type Diagnostic } from '@codemirror/lint';
import type { Text } from '@codemirror/state';
import { EditorView, keymap, lineNumbers } from '@codemirror/view';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { tags } from '@lezer/highlight';
import { InputError } from '../../errors.js';
import { parseModel, type Model } from '../../workflows/model.js';
import { token } from './tokens.js';

/** In milliseconds. Half a word is not worth an error. */
const PAUSE = 300;

const language = StreamLanguage.define({ languageData: { commentTokens: { line: '#' } }, token });

const colours = HighlightStyle.define([
  { tag: tags.comment, color: '#5f6b77' },
  { tag: tags.keyword, color: '#1f5fa8', fontWeight: '600' },
  { tag: tags.typeName, color: '#7a3e9d' },
  { tag: [tags.number, tags.string], color: '#0b6e4f' },
]);

function diagnosticsOf(text: Text, error?: InputError): Diagnostic[] {
  if (error?.place?.line === undefined || error.place.line > text.lines) return [];
  const { column, length = 1 } = error.place;
  const line = text.line(error.place.line);
  const from = Math.min(line.to, line.from + (column ?? 1) - 1);
  const to = column === undefined ? line.to : Math.min(line.to, from + length);
  return [{ from, to, severity: 'error', message: [error.reason, error.hint].filter(Boolean).join('\n') }];
}

/** The editor shows the line itself, so this leaves out the excerpt. */
function messageOf({ place, reason, hint }: InputError): string {
  return [place?.line === undefined ? reason : `Line ${place.line}: ${reason}`, hint].filter(Boolean).join('\n');
}

export class Editor {
  /** Of the file that the text came from. */
  name = 'workbench.model';
  private readonly view: EditorView;
  private timer?: ReturnType<typeof setTimeout>;

  constructor(
    parent: HTMLElement,
    onChange: () => void,
    private readonly onError: (message?: string) => void,
  ) {
    const watch = EditorView.updateListener.of(({ docChanged }) => {
      if (!docChanged) return;
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.check(), PAUSE);
      onChange();
    });
    const extensions = [
      [lineNumbers(), lintGutter(), history(), bracketMatching(), EditorView.lineWrapping],
      [language, syntaxHighlighting(colours), keymap.of([...defaultKeymap, ...historyKeymap]), watch],
      EditorView.contentAttributes.of({ 'aria-label': 'The text of the model' }),
      // The page opens dropped files. The editor would paste them in.
      EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
    ];
    this.view = new EditorView({ parent, extensions });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  async open(file: File): Promise<void> {
    const insert = legacyHookDecode(await file.arrayBuffer());
    this.name = file.name;
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  /** The model, if the text is one. Otherwise its error is marked. */
  check(): Model | undefined {
    clearTimeout(this.timer);
    try {
      const model = parseModel(this.text, { source: this.name });
      this.mark();
      return model;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.mark(error);
      return undefined;
    }
  }

  mark(error?: InputError): void {
    const { state } = this.view;
    this.view.dispatch(setDiagnostics(state, diagnosticsOf(state.doc, error)));
    this.onError(error && messageOf(error));
  }
}
