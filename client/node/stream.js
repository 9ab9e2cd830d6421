// A stream on which each request gets one reply. After it has broken, the next request opens it again.

import grpc from "@grpc/grpc-js";

export const DEADLINE_MS = 600_000;

export class Stream {
  #open;
  #call;
  #replies;

  /** `open` makes the call. */
  constructor(open) {
    this.#open = open;
  }

  get isOpen() {
    return this.#call !== undefined;
  }

  /** The reply, or one with an `error` if the stream has broken. One request at a time. */
  async exchange(request) {
    if (!this.isOpen) {
      this.#call = this.#open();
      this.#replies = this.#call[Symbol.asyncIterator]();
    }
    // A deadline would bound the whole stream, so each request has a timer instead.
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      this.#call.cancel();
    }, DEADLINE_MS);
    try {
      this.#call.write(request);
      const { value } = await this.#replies.next();
      if (!value) throw new Error("the stream gave no reply to the request");
      return value;
    } catch ({ code, message }) {
      this.#call.cancel();
      this.#call = undefined;
      const retryable = !late && code !== grpc.status.UNAUTHENTICATED;
      return { error: { code, message: late ? "the deadline has passed" : message, retryable } };
    } finally {
      clearTimeout(timer);
    }
  }

  close() {
    this.#call?.end();
    this.#call = undefined;
  }
}
