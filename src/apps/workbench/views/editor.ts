/** The model's editor, which marks an error where it stands. */
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, HighlightStyle, StreamLanguage, syntaxHighlighting } from '@codemirror/language';
import { lintGutter, setDiagnostics, type Diagnostic } from '@codemirror/lint';
import { EditorState, type Text } from '@codemirror/state';
import { EditorView, keymap, lineNumbers } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { editModel } from '../actions/editing.js';
import { startRun } from '../actions/running.js';
import { currentEnding, type State } from '../state/state.js';
import type { Store } from '../state/store.js';
import type { Fault } from '../tasks/fault.js';
import { token } from '../tokens.js';
import { byId, download, showText } from './dom.js';

const language = StreamLanguage.define({ languageData: { commentTokens: { line: '#' } }, token });

const colours = HighlightStyle.define([
  { tag: tags.comment, color: '#5f6b77' },
  { tag: tags.keyword, color: '#1f5fa8', fontWeight: '600' },
  { tag: tags.typeName, color: '#7a3e9d' },
  { tag: [tags.number, tags.string], color: '#0b6e4f' },
]);

/** The editor shows the line itself, so this leaves out the excerpt. */
const adviceOf = ({ message, reason = message, hint }: Fault): string => [reason, hint].filter(Boolean).join('\n');

function diagnosticsOf(text: Text, fault?: Fault): Diagnostic[] {
  if (fault?.place?.line === undefined || fault.place.line > text.lines) return [];
  const { column, length = 1 } = fault.place;
  const line = text.line(fault.place.line);
  const from = Math.min(line.to, line.from + (column ?? 1) - 1);
  const to = column === undefined ? line.to : Math.min(line.to, from + length);
  return [{ from, to, severity: 'error', message: adviceOf(fault) }];
}

/** Some errors, such as a column that does not exist, show only once the model meets the data. */
function faultInModel(state: State): Fault | undefined {
  const { checked, inputs } = state;
  if (checked.text !== inputs.model.text) return undefined;
  const late = currentEnding(state)?.fault;
  return checked.fault ?? (late?.place?.source === inputs.model.name ? late : undefined);
}

/** Returns a function that adds lines below the cursor. */
export function showEditor(store: Store): (lines: string) => void {
  let typed: State['inputs']['model'] | undefined;
  const extensions = [
    [lineNumbers(), lintGutter(), history(), bracketMatching(), EditorView.lineWrapping],
    [language, syntaxHighlighting(colours)],
    keymap.of([{ key: 'Mod-Enter', run: () => (void startRun(store), true) }, ...defaultKeymap, ...historyKeymap]),
    EditorView.updateListener.of(({ docChanged, state }) => {
      if (!docChanged) return;
      editModel(store, state.doc.toString());
      typed = store.state.inputs.model;
    }),
    EditorView.contentAttributes.of({ 'aria-label': 'The text of the model' }),
    // The page opens dropped files. The editor would paste them in.
    EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
  ];
  const view = new EditorView({ parent: byId('editor') });

  store.watch(
    ({ inputs }) => [inputs.model],
    (model) => {
      // Another model starts a new history, or Undo could bring back one that the user had us forget.
      if (model !== typed) view.setState(EditorState.create({ doc: model.text, extensions }));
      typed = undefined;
      byId('model-name').textContent = model.name;
    },
  );
  store.watch(
    (state) => [faultInModel(state), state.inputs.model],
    (fault) => {
      view.dispatch(setDiagnostics(view.state, diagnosticsOf(view.state.doc, fault)));
      const line = fault?.place?.line;
      showText('model-error', fault && `${line === undefined ? '' : `Line ${line}: `}${adviceOf(fault)}`);
    },
  );
  byId('save-model').onclick = () => download(store.state.inputs.model.name, store.state.inputs.model.text);

  return (lines) => {
    const { to, length } = view.state.doc.lineAt(view.state.selection.main.head);
    const insert = length > 0 ? `\n${lines}` : lines;
    view.dispatch({ changes: { from: to, insert }, selection: { anchor: to + insert.length }, scrollIntoView: true });
    view.focus();
  };
}
