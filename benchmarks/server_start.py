"""What the tuning of Prefect's app saves of a server's start: python benchmarks/server_start.py"""

import subprocess
import sys
from statistics import median

START = """
import asyncio, gc, os, sys, time
gc.disable()
from endcap.runtime import server_app
import httpx

async def ask(app):
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client:
        await client.get("/api/admin/version")
        await client.post("/api/artifacts/", json={"key": 0})

asyncio.run(ask((server_app if sys.argv[1] == "tuned" else server_app.server).create_app(ephemeral=True)))
print(time.process_time(), flush=True)
os._exit(0)
"""


def seconds(kind: str) -> float:
    return float(subprocess.run([sys.executable, "-c", START, kind], capture_output=True, check=True).stdout)


if __name__ == "__main__":
    ratios = [seconds("tuned") / seconds("plain") for _ in range(3)]
    print(f"The tuned app answers after {median(ratios):.2f} of the processor time that the plain one takes.")
