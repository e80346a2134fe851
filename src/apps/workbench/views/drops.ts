/** Takes files that are dropped on a window. A frame is a window of its own, and would open them in a tab. */
export function acceptDrops(target: Window, open: (files: File[]) => unknown): void {
  const mark = (isOver: boolean): void => void document.body.classList.toggle('dragging', isOver);
  target.addEventListener('dragover', (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    mark(true);
  });
  target.addEventListener('dragleave', () => mark(false));
  target.addEventListener('drop', (event) => {
    mark(false);
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    // A frame's own File objects cannot be read once the frame has gone.
    open(structuredClone([...event.dataTransfer.files]));
  });
}
