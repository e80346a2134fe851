/** The files under /dev by which Linux offers GPUs. A driver's manifest proves little: Mesa installs several on any machine. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/** Render nodes, then NVIDIA's cards, WSL's bridge to Windows, and the GPUs of Jetson and Mali boards. */
const NODE = /^(renderD\d+|nvidia\d+|dxg|nvgpu|nvhost-gpu|mali\d+)$/;

export const gpuNodes = (devices: string = '/dev'): string[] =>
  [devices, join(devices, 'dri')]
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder).flatMap((name) => (NODE.test(name) ? join(folder, name) : [])));
