// Stages races at the points of points.ts. A test arms a rule at a point, awaits the engine's arrival there, does the
// other side of the race, and lets the engine go on:
//
//   const commit = stage.holdBefore(at.flushCommits);
//   const flushed = stage.client.tables.flush('t');
//   await commit.reached();
//   await stage.put('b');
//   await commit.release();
//
// The order of events is then the test's, whatever the engine's pauses and time-outs are. A rule that is never reached
// fails the test by its name, so a test cannot pass without meeting its race.
import { toLatin1 } from '../../lib/base/bytes.ts';
import { deferred } from '../../lib/base/runtime/waiting.ts';
import type { RecordChange, RecordKey } from '../../lib/storage/ports.ts';
import type { SimulatedCluster } from '../simulation/cluster.ts';
import type { CatOnce, PortCall } from '../simulation/ports.ts';
import type { World } from '../simulation/world.ts';
import type { Arrival, Point } from './points.ts';

/** How much virtual time a test waits for a point or a condition, before it fails. */
export const PATIENCE_MS = 300_000;
/** A failure takes a while, so that the engine's retries do not spin. */
const FAILURE_MS = 50;

const neverReached = (rules: Rule[]) => new Error(`Never reached: ${rules.map(({ point }) => point.name).join('; ')}`);
const nameOf = ({ partition, sort }: RecordKey) => `${partition} ${toLatin1(sort)}`;

/** Applies to the calls at a point, from when it is armed until it ends. */
class Rule {
  readonly calls: Arrival[] = [];
  ended = false;
  private readonly first = deferred<Arrival>();

  constructor(
    private readonly world: World,
    readonly point: Point,
    /** Returns whether it has taken the call out of its ordinary course. */
    private readonly action: (steps?: CatOnce) => boolean,
  ) {}

  get wasReached() {
    return this.calls.length > 0;
  }

  /** Resolves to the first call, once it has been made. */
  reached() {
    const cancel = this.world.after(PATIENCE_MS, () => this.world.fail(neverReached([this])));
    return this.first.promise.finally(cancel);
  }

  /** Later calls go their ordinary way. Any that are held stay so. */
  end() {
    this.ended = true;
  }

  apply(call: Arrival, steps?: CatOnce) {
    this.calls.push(call);
    this.first.resolve(call);
    return this.action(steps);
  }
}

/** Keeps calls to a port waiting. Each way to let them go on first awaits the arrival of one, and ends the rule. */
class Hold extends Rule {
  private readonly held: CatOnce[];
  private readonly afterEffect: boolean;

  constructor(world: World, point: Point, { every = false, afterEffect = false }) {
    const held = [];
    super(world, point, (steps) => {
      held.push(steps);
      if (!every) this.end();
      if (afterEffect) void steps.land();
      return true;
    });
    this.held = held;
    this.afterEffect = afterEffect;
  }

  override async reached() {
    const call = await super.reached();
    if (this.afterEffect) await this.held[0].land();
    return call;
  }

  /** The calls take effect, and their callers hear the outcome. */
  release() {
    return this.forEachHeld((steps) => steps.reply());
  }

  /** The calls take effect, even if their callers have died or given up. Nobody hears of it. */
  land() {
    return this.forEachHeld((steps) => steps.land());
  }

  /** Their callers hear of a failure. After the effect, that is a lost reply. Before it, `land` can still follow. */
  fail() {
    return this.forEachHeld((steps) => steps.fail());
  }

  private async forEachHeld(step: (steps: CatOnce) => unknown) {
    await this.reached();
    this.end();
    for (const steps of this.held) await step(steps);
  }
}

export class Staging {
  /** For calls to ports, and for calls that reach a server. */
  private readonly callRules: Rule[] = [];
  /** For servers' replies. */
  private readonly replyRules: Rule[] = [];
  private readonly recordings: PortCall[][] = [];
  /** What the engine has committed, from which a point tells what a commit changes. */
  private readonly stored = new Map<string, Uint8Array>();

  constructor(
    readonly world: World,
    readonly cluster: SimulatedCluster,
  ) {
    const { ports, network } = cluster;
    const received = (process, call) => ({ process, port: 'network', method: call.method, args: [call] });
    network.losesCall = (process, call) => this.applyRules(this.callRules, received(process, call));
    network.losesReply = (process, call) => this.applyRules(this.replyRules, received(process, call));
    ports.intercept = (call, steps) => {
      for (const calls of this.recordings) calls.push(call);
      return this.applyRules(this.callRules, call, steps);
    };
    ports.observe = ({ method, args }, landed) => {
      if (method !== 'commit' || !landed) return;
      for (const { key, action } of args[0] as RecordChange[]) {
        if (action === 'delete') this.stored.delete(nameOf(key));
        else if (action !== 'check') this.stored.set(nameOf(key), action);
      }
    };
  }

  /** Holds the next call to a port at the point, before it takes effect. */
  holdBefore(point: Point) {
    return this.hold(point, {});
  }

  /** Holds the next call to a port at the point, once it has taken effect and before its caller knows. */
  holdAfter(point: Point) {
    return this.hold(point, { afterEffect: true });
  }

  /** Holds every call to a port at the point, before it takes effect. */
  holdEvery(point: Point) {
    return this.hold(point, { every: true });
  }

  /** Resolves once the next call to a port at the point has taken effect. */
  pass(point: Point) {
    return this.holdAfter(point).release();
  }

  failEvery(point: Point, { afterEffect = false } = {}) {
    return this.arm(this.callRules, point, (steps) => {
      if (afterEffect) void steps.land();
      this.world.after(FAILURE_MS, steps.fail);
      return true;
    });
  }

  /** For a test whose subject is a slow port. The calls take effect at once, and their replies are late. */
  delayEvery(point: Point, delayMs: number) {
    return this.arm(this.callRules, point, (steps) => {
      void steps.land();
      this.world.after(delayMs, steps.reply);
      return true;
    });
  }

  /** The network loses calls, so that the server never sees them. */
  loseCalls(point: Point) {
    return this.arm(this.callRules, point, () => true);
  }

  /** The server carries calls out, and the network loses its replies. */
  loseReplies(point: Point) {
    return this.arm(this.replyRules, point, () => true);
  }

  /** Notes the calls at the point, and leaves them alone. */
  watch(point: Point) {
    return this.arm(this.callRules, point, () => false);
  }

  /** Notes the calls at the point as a server answers them. */
  watchReplies(point: Point) {
    return this.arm(this.replyRules, point, () => false);
  }

  /** A list to which every call to a port is added from now on, for a check of what the engine does not do. */
  record() {
    const calls: PortCall[] = [];
    this.recordings.push(calls);
    return calls;
  }

  checkAllReached() {
    const missed = [...this.callRules, ...this.replyRules].filter(({ wasReached }) => !wasReached);
    if (missed.length > 0) throw neverReached(missed);
  }

  private hold(point: Point, options) {
    const hold = new Hold(this.world, point, options);
    this.callRules.push(hold);
    return hold;
  }

  private arm(rules: Rule[], point: Point, action: (steps?: CatOnce) => boolean) {
    const rule = new Rule(this.world, point, action);
    rules.push(rule);
    return rule;
  }

  /** In the order in which they were armed, until one takes the call. */
  private applyRules(rules: Rule[], call: Arrival, steps?: CatOnce) {
    const stored = (key: RecordKey) => this.stored.get(nameOf(key));
    return rules.some((rule) => !rule.ended && rule.point.matches(call, stored) && rule.apply(call, steps));
  }
}
