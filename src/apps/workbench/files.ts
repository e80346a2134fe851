/** Where files come from: a drop anywhere on the page, the file chooser, or the examples. */
import { byId } from './dom.js';

/** The names of the examples, which the build fills in. */
declare const EXAMPLES: readonly string[];

const FIRST_EXAMPLE = 'warfarin';

async function ownFile(name: string): Promise<File> {
  const response = await fetch(name);
  if (!response.ok) throw new Error(`${name} could not be loaded (${response.status})`);
  return new File([await response.blob()], name);
}

export function watchFiles(open: (files: readonly File[]) => Promise<void>, onError: (error: unknown) => void): void {
  const [menu, input] = [byId<HTMLSelectElement>('example'), byId<HTMLInputElement>('file')];
  const openOwn = (files: FileList): void => {
    if (files.length === 0) return;
    menu.value = '';
    open([...files]).catch(onError);
  };
  const openExample = async (): Promise<void> => {
    const name = menu.value;
    if (!name) return;
    const files = await Promise.all([ownFile(`${name}.model`), ownFile(`${name}.csv`)]);
    if (menu.value === name) await open(files);
  };

  byId('choose').onclick = () => input.click();
  input.onchange = () => {
    openOwn(input.files!);
    // Otherwise the same file, once edited, could not be chosen again.
    input.value = '';
  };
  addEventListener('dragover', (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    document.body.classList.add('dragging');
  });
  addEventListener('dragleave', () => document.body.classList.remove('dragging'));
  addEventListener('drop', (event) => {
    document.body.classList.remove('dragging');
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    openOwn(event.dataTransfer.files);
  });

  menu.append(...EXAMPLES.map((name) => new Option(name, name, false, name === FIRST_EXAMPLE)));
  menu.onchange = () => openExample().catch(onError);
  openExample().catch(onError);
}
