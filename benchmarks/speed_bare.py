"""The yardstick of `benchmarks.speed`: FastAPI on the same uvicorn, only reading the body."""

import sys

import uvicorn
from fastapi import FastAPI, Request, Response

from stoprule.api.server import UVICORN_OPTIONS

app = FastAPI()


@app.post("/{path:path}")
async def read(request: Request):
    await request.body()
    return Response(b"{}", media_type="application/json")


if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), **UVICORN_OPTIONS)
