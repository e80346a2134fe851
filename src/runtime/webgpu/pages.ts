/** The packed data on the device. They go up once, in pages that each fit one binding. */
import { DeviceError } from '../../errors.js';
import type { PackedData } from '../../problem/fields.js';

export interface Page {
  /** The packed values from `first` up to `end`. */
  readonly first: number;
  readonly end: number;
  readonly buffer: GPUBuffer;
}

export function uploadPages(device: GPUDevice, { values, offsets }: PackedData, largestBytes: number): Page[] {
  const pages: Page[] = [];
  for (let subject = 0; subject + 1 < offsets.length;) {
    const first = offsets[subject];
    while (subject + 1 < offsets.length && 4 * (offsets[subject + 1] - first) <= largestBytes) subject++;
    const end = offsets[subject];
    if (end === first)
      throw new DeviceError("one subject's records do not fit in a buffer of this device. Use --backend cpu.");
    const buffer = device.createBuffer({
      size: 4 * (end - first),
      usage: GPUBufferUsage.STORAGE,
      mappedAtCreation: true,
    });
    new Float32Array(buffer.getMappedRange()).set(values.subarray(first, end));
    buffer.unmap();
    pages.push({ first, end, buffer });
  }
  return pages;
}
