// A connection to a sparescore server. It scores over one stream and walks over another, and outlasts a restart.

import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

import { DEADLINE_MS, Stream } from "./stream.js";

const RETRY_PAUSES_MS = [0, 100, 200, 400, 800, 1600, 3200, 6400];
// How a call ends if its server stops or dies.
const TRANSIENT = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED, grpc.status.INTERNAL, grpc.status.UNKNOWN];

const definition = protoLoader.loadSync("sparescore/v1/evaluator.proto", {
  includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
  keepCase: true,
  longs: Number,
  arrays: true,
});
const { EvaluatorService } = grpc.loadPackageDefinition(definition).sparescore.v1;

/** A scenario file's content as a message. The encoder would drop a misspelt field without a word. */
export function toScenario(json) {
  const copy = (value) => {
    if (Array.isArray(value)) return value.map(copy);
    if (typeof value !== "object") return value;
    const given = Object.entries(value).filter(([, inner]) => inner !== null);
    const snake = (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    return Object.fromEntries(given.map(([key, inner]) => [snake(key), copy(inner)]));
  };
  const check = (given, kept, path) => {
    for (const [key, inner] of typeof given === "object" ? Object.entries(given) : []) {
      if (kept?.[key] === undefined) throw new Error(`${path}.${key}: unknown field`);
      check(inner, kept[key], `${path}.${key}`);
    }
  };
  const scenario = copy(json);
  const { requestSerialize, requestDeserialize } = EvaluatorService.service.RegisterScenario;
  check(scenario, requestDeserialize(requestSerialize({ scenario })).scenario, "scenario");
  return scenario;
}

export class Evaluator {
  #client;
  #metadata = new grpc.Metadata();
  #scenario;
  #scenarioId;
  #scoring = new Stream(() => this.#client.ScoreStream(this.#metadata));
  #walking = new Stream(() => this.#client.Neighbours(this.#metadata));

  constructor(address, scenario, token) {
    this.#client = new EvaluatorService(address, grpc.credentials.createInsecure(), {
      "grpc.max_receive_message_length": -1,
    });
    this.#scenario = scenario;
    if (token) this.#metadata.set("authorization", `Bearer ${token}`);
  }

  /** The scenario's names, prices and mean pipelines. */
  async register() {
    const reply = await new Promise((resolve, reject) =>
      this.#client.RegisterScenario(
        { scenario: this.#scenario },
        this.#metadata,
        { deadline: Date.now() + DEADLINE_MS },
        (error, answer) => (error ? reject(error) : resolve(answer)),
      ),
    );
    this.#scenarioId = reply.scenario_id;
    return reply;
  }

  /** The scores of a `Batch`, in any `Variants`. It carries on after a restart of the server. One call at a time. */
  async score(batch, variants) {
    const send = (scenario) => this.#scoring.exchange({ request: { scenario, batch, variants } });
    return (await this.#untilAnswered(send)).response;
  }

  /**
   * The reply to a `NeighboursRequest`. `start` is the `WalkStart` of where the walk stands before it, without the
   * scenario. That is sent only on a new stream, so the walk carries on after a restart of the server.
   */
  step(start, request) {
    return this.#untilAnswered(async (scenario) => {
      const whole = this.#walking.isOpen ? request : { ...request, start: { ...start, scenario } };
      const reply = await this.#walking.exchange(whole);
      if (reply.error) this.#walking.close();
      return reply;
    });
  }

  /** The `Plan` for the fields of an `OptimizeRequest`. `onBest` is given each better one on the way. */
  async optimize(options, onBest) {
    const request = { ...options, scenario: { content: this.#scenario } };
    for (let attempt = 0; ; attempt++) {
      try {
        const replies = this.#client.Optimize(request, this.#metadata, { deadline: Date.now() + DEADLINE_MS });
        for await (const { plan, done } of replies) {
          if (done) return plan;
          if (plan) onBest(plan);
        }
        throw new Error("the stream ended before the finished plan");
      } catch (error) {
        if (!TRANSIENT.includes(error.code) || attempt === RETRY_PAUSES_MS.length) throw error;
        await sleep(RETRY_PAUSES_MS[attempt]);
      }
    }
  }

  close() {
    this.#scoring.close();
    this.#walking.close();
    this.#client.close();
  }

  /** `send` is given a `ScenarioReference`: the id, or the content once a server has forgotten that. */
  async #untilAnswered(send) {
    let scenario = { id: this.#scenarioId };
    for (let attempt = 0; ; attempt++) {
      const reply = await send(scenario);
      if (!reply.error) return reply;
      const { code, retryable, message } = reply.error;
      if (code === grpc.status.NOT_FOUND && scenario.id) scenario = { content: this.#scenario };
      else if (retryable && attempt < RETRY_PAUSES_MS.length) await sleep(RETRY_PAUSES_MS[attempt]);
      else throw new Error(message);
    }
  }
}
