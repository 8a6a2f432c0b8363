// The search of ask_and_tell_child.py, for Node.js.
const lines = require("readline").createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const receive = async () => JSON.parse((await lines.next()).value);
const send = (message) => console.log(JSON.stringify(message));

async function ask(what, x, u) {
  send({ ask: what, x, u });
  const reply = await receive();
  if ("refused" in reply) process.exit(0); // the last recommendation stands
  return reply[what];
}

async function search(task) {
  let state = task.seed; // Math.random takes no seed
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const gauss = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const samples = Math.min(Math.ceil(task.budget / 25), 20000);
  const u = Array.from({ length: samples }, () => Array.from({ length: task.n_random }, gauss));

  function moved(value, i, step) {
    const [low, high, catalogue] = [task.lower[i], task.upper[i], task.catalogues[i]];
    value = Math.min(Math.max(value + step * (high - low) * gauss(), low), high);
    const nearer = (a, b) => (Math.abs(a - value) <= Math.abs(b - value) ? a : b);
    return catalogue ? catalogue.reduce(nearer) : value;
  }

  async function excessOf(x) {
    const breach = Math.max(0, ...(await ask("constraints", x)));
    if (breach > 0) return 1e6 + breach;
    const [rows, targets] = [await ask("margins", x, u), task.target_pf];
    const pf = rows[0].map((_, j) => rows.filter((g) => g[j] <= 0).length / samples);
    return pf.reduce((sum, p, j) => sum + Math.max(p - targets[j % targets.length], 0), 0);
  }

  let best = { x: task.start, excess: Infinity, cost: Infinity };
  for (let trial = 0; trial < 200; trial++) {
    const x = best.x.map((value, i) => moved(value, i, 0.3 * 0.98 ** trial));
    const cost = await ask("cost", x);
    if (best.excess === 0 && cost >= best.cost) continue;
    const excess = await excessOf(x);
    if (excess < best.excess || (excess === best.excess && cost < best.cost)) {
      best = { x, excess, cost };
      send({ recommend: x });
    }
  }
  if (best.excess > 0) send({ unconfirmed: "no design looked feasible" });
  process.stdin.destroy(); // an open input would keep Node.js running
}

receive().then(search);
