// Takes the place of `performance.now` in the command. Node loads several modules for that, and finds it through a getter at each call.
function now() {
  const time = process.hrtime();
  return 1e3 * time[0] + time[1] / 1e6;
}

export { now as 'performance.now' };
