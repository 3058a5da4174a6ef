"""The hub's peer: an aiomqtt subscriber that only counts. Arguments: port and count."""

import asyncio
import sys
import time

import aiomqtt


async def count(port, wanted):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        # As the hub takes readings. At QoS 1 a busy Mosquitto starves a lone subscriber.
        await client.subscribe("wayside/v1/#", qos=0)
        print("subscribed", flush=True)
        began_s = time.process_time()
        async for _ in client.messages:
            wanted -= 1
            if not wanted:
                print("cpu_s", time.process_time() - began_s, flush=True)
                return


if __name__ == "__main__":
    asyncio.run(count(*map(int, sys.argv[1:])))
