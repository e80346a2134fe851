/** How each browser is started: with its GPU back ends on, and with no traffic of its own. */
import type { LaunchOptions } from 'puppeteer-core';

const FLAGS = [
  ...['--enable-unsafe-webgpu', '--enable-unsafe-swiftshader', '--ignore-gpu-blocklist'],
  ...['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'],
  // The pages are on loopback, so no name needs looking up.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
/** Headless Chromium on Linux reaches a real GPU only through Vulkan. Without one, these flags would cost it WebGL. */
const LINUX_GPU_FLAGS = ['--use-angle=vulkan', '--enable-features=Vulkan', '--disable-vulkan-surface'];

export const chromiumOptions = (hasLinuxGpu: boolean): LaunchOptions => ({
  pipe: true,
  // Chromium will not start its sandbox as root.
  args: [...FLAGS, ...(hasLinuxGpu ? LINUX_GPU_FLAGS : []), ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])],
});

const TURNED_OFF = [
  ...['network.captive-portal-service.enabled', 'network.connectivity-service.enabled', 'dom.push.connection.enabled'],
  ...['app.normandy.enabled', 'extensions.blocklist.enabled', 'extensions.systemAddon.update.enabled'],
  ...['browser.region.update.enabled', 'browser.topsites.contile.enabled', 'toolkit.telemetry.enabled'],
];

export const FIREFOX_OPTIONS: LaunchOptions = {
  browser: 'firefox',
  extraPrefsFirefox: {
    'dom.webgpu.enabled': true,
    'webgl.force-enabled': true,
    ...Object.fromEntries(TURNED_OFF.map((name) => [name, false])),
    // Some services have no switch. With no look-ups, no DNS over HTTPS and no proxy, they can reach nothing.
    'network.dns.disabled': true,
    'network.trr.mode': 5,
    'network.proxy.type': 0,
  },
};
