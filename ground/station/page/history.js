// The slices that the station sends: for each tenth of a second, the extremes of everything.

export const SLICE = 0.1; // seconds; this and KEPT are as in slices.py
const KEPT = 3000;

export class History {
  slices = [];
  span = 60;

  extend(slices, reset) {
    if (reset) this.slices = [];
    for (const { time, channels, state } of slices) {
      this.slices.push({
        time,
        channels: new Map(Object.entries(channels)),
        state: new Map(Object.entries(state)),
      });
    }
    this.slices.splice(0, this.slices.length - KEPT);
  }

  // The slices in view, oldest first, with their age in seconds.
  *visible() {
    const now = this.slices.at(-1)?.time;
    for (const slice of this.slices) {
      if (now - slice.time <= this.span) yield [now - slice.time, slice];
    }
  }

  // Unbroken runs of [age, ...numbers], from the slices in which `pick` finds numbers.
  runs(pick) {
    const runs = [];
    let last = Infinity;
    for (const [age, slice] of this.visible()) {
      const numbers = pick(slice);
      if (!numbers) continue;
      if (last - age > 1.5 * SLICE) runs.push([]);
      runs.at(-1).push([age, ...numbers]);
      last = age;
    }
    return runs;
  }
}
