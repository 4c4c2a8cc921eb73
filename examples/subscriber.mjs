// Prints the worst tube error of each window, with the official NATS client.
//
//   npm install && node subscriber.mjs nats://127.0.0.1:4222 [COUNT]
import { decode } from "@msgpack/msgpack";
import { connect } from "@nats-io/transport-node";

// The bytes are little-endian and may not be aligned, so copy them before viewing them as numbers.
const floats = ({ data }) => new Float64Array(Uint8Array.from(data).buffer);

const [url, count] = process.argv.slice(2);
const client = await connect({ servers: url });
const subscription = client.subscribe("twin.*.score.tube", count ? { max: Number(count) } : {});
await client.flush();
console.error("listening");

for await (const message of subscription) {
  // Instants are nanoseconds, which only a BigInt holds exactly.
  const { window, data } = decode(message.data, { useBigInt64: true });
  const radial = floats(data.radial_m);
  const errors = floats(data.normal_m).map((normal, row) => Math.hypot(normal, radial[row]));
  console.log(JSON.stringify({ window, planes: errors.length, worst_m: errors.length ? Math.max(...errors) : null }));
}
await client.close();
