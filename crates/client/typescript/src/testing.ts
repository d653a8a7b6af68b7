/** A throwaway server for your own tests. It needs Node, and the server's binary. */

import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { Grantlog } from "./client.js";
import type { Vocabulary } from "./requests.js";
import type { Tenant } from "./tenant.js";

const START_TIMEOUT_MS = 60_000;
const SERVER_PACKAGE = `grantlog-server-${process.platform}-${process.arch}`;

export interface TestServerOptions {
  /** A policy file to apply. */
  policy?: string;
  /** It is `default` unless given. */
  tenant?: string;
  /** Unless given, it is `GRANTLOG_BIN`, or else that of the installed server package, or else `grantlog` on the PATH. */
  binary?: string;
  /** More flags for `grantlog serve`. */
  flags?: string[];
}

export interface TestServer<V extends Vocabulary = Vocabulary> {
  url: string;
  /** The root key. */
  key: string;
  client: Grantlog<V>;
  tenant: Tenant<V>;
  /** Ends the server, and deletes its data. */
  stop: () => Promise<void>;
}

/** The binary of the server package, if that is installed. */
function installedBinary(): string | undefined {
  // In a strict layout, such as pnpm's, the project may see a package that this one cannot.
  const paths = [process.cwd(), fileURLToPath(new URL(".", import.meta.url))];
  const { resolve } = createRequire(import.meta.url);
  try {
    return resolve(`${SERVER_PACKAGE}/grantlog`, { paths });
  } catch {
    return undefined;
  }
}

/** It goes on reading after that, so that the server never waits for its log. */
function listeningUrl(log: Readable): Promise<string> {
  let last = "";
  return new Promise((resolve, reject) => {
    createInterface(log)
      .on("line", (line) => {
        last = line;
        const url = /"listening".*"url":"([^"]+)"/.exec(line)?.[1];
        if (url) resolve(url);
      })
      .on("close", () => reject(new Error(`grantlog did not start: ${last}`)));
  });
}

/** Starts a server on a free port, with one tenant and an empty folder. */
export async function startServer<V extends Vocabulary = Vocabulary>(
  options: TestServerOptions = {},
): Promise<TestServer<V>> {
  const found = options.binary || process.env.GRANTLOG_BIN || installedBinary();
  const binary = found ?? "grantlog";
  const key = randomBytes(24).toString("hex");
  const folder = await mkdtemp(join(tmpdir(), "grantlog-"));
  // The developer's own settings must not lead a test to real data.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !name.startsWith("GRANTLOG_"),
  );
  const env = { ...Object.fromEntries(inherited), GRANTLOG_ROOT_KEY: key };
  const flags = [
    "--listen",
    "127.0.0.1:0",
    "--data-dir",
    folder,
    "--log-format",
    "json",
  ];
  const child = spawn(binary, ["serve", ...flags, ...(options.flags ?? [])], {
    env,
    stdio: ["ignore", "ignore", "pipe"],
  });
  const kill = () => child.kill("SIGKILL");
  const closed = new Promise((resolve) => child.once("close", resolve));
  const unstartable = new Promise<never>((_, reject) =>
    child.once("error", (error: NodeJS.ErrnoException) => {
      if (found === undefined && error.code === "ENOENT") {
        error.message += `: install the package ${SERVER_PACKAGE}, set GRANTLOG_BIN, or put grantlog on the PATH`;
      }
      reject(error);
    }),
  );
  process.once("exit", kill);
  const stop = async () => {
    process.off("exit", kill);
    kill();
    await closed;
    await rm(folder, { recursive: true, force: true });
  };
  const timer = setTimeout(kill, START_TIMEOUT_MS);
  try {
    const url = await Promise.race([unstartable, listeningUrl(child.stderr)]);
    clearTimeout(timer);
    const client = new Grantlog<V>({ url, key });
    const tenant = client.tenant(options.tenant ?? "default");
    await tenant.create();
    if (options.policy !== undefined) {
      const words = [
        "apply",
        "--yes",
        "--url",
        url,
        "--tenant",
        tenant.name,
        "--",
        options.policy,
      ];
      await promisify(execFile)(binary, words, {
        env: { ...env, GRANTLOG_KEY: key },
        maxBuffer: Infinity,
      });
    }
    return { url, key, client, tenant, stop };
  } catch (error) {
    clearTimeout(timer);
    await stop();
    throw error;
  }
}
