"use strict";
// Turns times into *places* on the chart's axis, and back. A place is a time less all folded rests before it.

// How many entries at the head of a sorted list pass a test.
function countWhile(list, passes) {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(list[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Timescale {
  // `rests` has a [start, end] for each span to fold away, in order of time.
  constructor(rests) {
    let folded = 0;
    this.folds = rests.map(([start, end]) => {
      const place = start - folded;
      folded += end - start;
      return { start, end, place };
    });
  }

  lastFoldUntil(time) {
    return this.folds[countWhile(this.folds, ({ start }) => start <= time) - 1];
  }

  placeOf(time) {
    const fold = this.lastFoldUntil(time);
    return fold ? fold.place + Math.max(0, time - fold.end) : time;
  }

  // The place of a fold stands for its end.
  timeAt(place) {
    const fold = this.folds[countWhile(this.folds, (other) => other.place <= place) - 1];
    return fold ? fold.end + (place - fold.place) : place;
  }

  hides(time) {
    return time < (this.lastFoldUntil(time)?.end ?? -Infinity);
  }
}
