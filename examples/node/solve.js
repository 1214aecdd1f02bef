// Plans a snapshot on a wattplan server, from the contract in proto/ alone: node solve.js FILE [SECONDS]
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [file, seconds = "2"] = process.argv.slice(2);
if (!file || !(Number(seconds) > 0)) {
  console.error("Usage: node solve.js SNAPSHOT.json [SECONDS]");
  process.exit(2);
}
const {
  WATTPLAN_SERVER: server = "127.0.0.1:50051",
  WATTPLAN_CLIENT_TLS_CA: caFile,
  WATTPLAN_CLIENT_TOKEN_FILE: tokenFile,
} = process.env;

const contract = protoLoader.loadSync("wattplan/v1/scheduler.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  keepCase: true,
  defaults: true,
  longs: Number,
});
const { SchedulerService } = grpc.loadPackageDefinition(contract).wattplan.v1;
const credentials = caFile ? grpc.credentials.createSsl(readFileSync(caFile)) : grpc.credentials.createInsecure();
const client = new SchedulerService(server, credentials, { "grpc.max_receive_message_length": -1 });

const metadata = new grpc.Metadata();
if (tokenFile) {
  const lines = readFileSync(tokenFile, "utf8").split("\n").map((line) => line.trim());
  metadata.set("authorization", `Bearer ${lines.find((line) => line && !line.startsWith("#"))}`);
}

// proto-loader does not read proto3 JSON. It wants a Timestamp as an object, and drops unknown fields.
function withTimestamps(key, value) {
  if (!key.endsWith("_time") || typeof value !== "string") return value;
  const ms = Date.parse(value);
  if (Number.isNaN(ms) || !/(Z|[+-]\d\d:\d\d)$/.test(value)) {
    console.error(`${key} is "${value}". Write it like 2027-01-04T06:00:00+01:00.`);
    process.exit(2);
  }
  return { seconds: Math.floor(ms / 1000), nanos: (ms % 1000) * 1e6 };
}
const iso = (time) => new Date(time.seconds * 1000).toISOString();

const request = {
  snapshot: JSON.parse(readFileSync(file, "utf8"), withTimestamps),
  options: { time_limit_seconds: Number(seconds) },
};
const deadline = Date.now() + (Number(seconds) * 1.05 + 10) * 1000;
client.Solve(request, metadata, { deadline }, (error, response) => {
  client.close();
  if (error) {
    console.error(`${grpc.status[error.code]}: ${error.details}`);
    process.exitCode = 1;
    return;
  }
  const { plans, notices } = response.result;
  for (const notice of notices) console.error(`notice: ${notice.message}`);
  for (const plan of plans) {
    console.log(`rank ${plan.rank}: ${plan.makespan_minutes.toFixed(1)} min, ${plan.energy_kwh.total.toFixed(1)} kWh`);
  }
  console.log("\nRank 1:");
  for (const step of plans[0].operations) {
    console.log([step.machine_id, step.job_id, step.stage_id, iso(step.start_time), iso(step.end_time)].join("\t"));
  }
});
