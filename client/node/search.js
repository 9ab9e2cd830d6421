// A local search for the cheapest stock that reaches an availability.

import { run } from "./command.js";

const NONE = -1;
const OK = 0;
const DEMAND_FACTORS = [0.8, 1.1, 1.25, 1.5];

class Search {
  candidates = 0;

  constructor(evaluator, { items, locations, prices, mean_pipeline }, target) {
    this.evaluator = evaluator;
    this.target = target;
    this.shape = [items.length, locations.length];
    // A point is an item at a location, numbered item * locations + location.
    this.stock = mean_pipeline.map(Math.floor);
    this.points = [...this.stock.keys()];
    this.prices = this.points.map((point) => prices[Math.floor(point / locations.length)]);
  }

  /** Add the spare that removes the most backorders for its price, until the target is met. */
  async climb() {
    const start = { stock: { shape: this.shape, values: this.stock }, figure: "FIGURE_BACKORDERS" };
    let here = await this.evaluator.step(start, { additions: 1 });
    while (here.availability < this.target) {
      const { item, location, change } = here.additions;
      if (!(change[0] < 0)) throw new Error("no further spare helps, so the target is out of reach");
      here = await this.evaluator.step(start, { move: { item, location, delta: [1] }, additions: 1 });
      this.apply({ from: NONE, to: item[0] * this.shape[1] + location[0] });
      this.candidates++;
    }
  }

  /** Drop a spare, or trade it for one that is no dearer, for as long as that helps and the target holds. */
  async descend() {
    for (let improved = true; improved; ) {
      improved = false;
      for (const from of this.points) {
        if (!this.stock[from]) continue;
        const others = this.points.filter((to) => to !== from && this.prices[to] <= this.prices[from]);
        const moves = [{ from: NONE, to: NONE }, ...[NONE, ...others].map((to) => ({ from, to }))];
        const { availability } = await this.score(moves);
        const saving = moves.map((move) => (this.prices[move.from] ?? 0) - (this.prices[move.to] ?? 0));
        let best = 0;
        for (let k = 1; k < moves.length; k++) {
          const tie = saving[k] === saving[best] && availability[k] > availability[best] + 1e-9;
          if (availability[k] >= this.target && (saving[k] > saving[best] || tie)) best = k;
        }
        this.apply(moves[best]);
        improved ||= best > 0;
      }
    }
  }

  apply({ from, to }) {
    if (from !== NONE) this.stock[from]--;
    if (to !== NONE) this.stock[to]++;
  }

  /** One candidate for each move, sent as changes to the present stock. */
  score(moves) {
    const base = { shape: this.shape, values: this.stock };
    const changes = { base, count: moves.length, candidate: [], item: [], location: [], delta: [] };
    const change = (candidate, point, delta) => {
      if (point === NONE) return;
      changes.candidate.push(candidate);
      changes.item.push(Math.floor(point / this.shape[1]));
      changes.location.push(point % this.shape[1]);
      changes.delta.push(delta);
    };
    moves.forEach(({ from, to }, candidate) => {
      change(candidate, from, -1);
      change(candidate, to, +1);
    });
    this.candidates += moves.length;
    return this.evaluator.score({ changes });
  }

  async result() {
    const [items, locations] = this.shape;
    const batch = { stock: { shape: [1, items, locations], values: this.stock } };
    const scores = await this.evaluator.score(batch);
    // What if the failure rates are wrong? One variant for each factor. A variant that overloads a shop has a status.
    const scale = [{ key: "demand", shape: [DEMAND_FACTORS.length], values: DEMAND_FACTORS }];
    const varied = await this.evaluator.score(batch, { scale });
    return {
      cost: scores.cost[0],
      availability: scores.availability[0],
      fill_rate: scores.fill_rate[0],
      backorders: scores.backorders[0],
      if_demand_times: DEMAND_FACTORS.map((factor, k) => ({
        factor,
        availability: varied.status[k] === OK ? varied.availability[k] : null,
      })),
      candidates: this.candidates,
      stock: Array.from({ length: items }, (_, i) => this.stock.slice(i * locations, (i + 1) * locations)),
    };
  }
}

await run("search", async (evaluator, target) => {
  const search = new Search(evaluator, await evaluator.register(), target);
  await search.climb();
  await search.descend();
  return search.result();
});
