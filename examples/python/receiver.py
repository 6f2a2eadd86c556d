"""A receiver of Tollbell's standard format (Standard Webhooks), with no packages.

    WEBHOOK_SECRET=whsec_… python3 examples/python/receiver.py
"""

import base64
import hmac
import json
import os
import re
import sys
import threading
import time
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOLERANCE_SECONDS = 5 * 60
MAX_BODY = 4 << 20

SECRET = os.environ.get("WEBHOOK_SECRET", "").removeprefix("whsec_")
if not re.fullmatch(r"[A-Za-z0-9+/]{2,}={0,2}", SECRET):
    sys.exit("set WEBHOOK_SECRET to the webhook's secret: whsec_ and then base64")
KEY = base64.b64decode(SECRET + "==")

# An event can come twice. In earnest, store its id in the database transaction
# that fulfils the order.
handled: set[str] = set()
lock = threading.Lock()


def is_verified(headers: Message, body: bytes) -> bool:
    """The body must be the bytes that came: parsing and printing it again changes them."""
    timestamp = headers.get("webhook-timestamp", "")
    if not re.fullmatch(r"[0-9]{1,12}", timestamp) or abs(time.time() - int(timestamp)) > TOLERANCE_SECONDS:
        return False
    signed = f"{headers.get('webhook-id')}.{timestamp}.".encode() + body
    wanted = b"v1," + base64.b64encode(hmac.digest(KEY, signed, "sha256"))
    # There are two signatures while a secret is being replaced.
    return any(hmac.compare_digest(offered, wanted) for offered in headers.get("webhook-signature", "").encode().split())


def handle(body: bytes) -> None:
    event = json.loads(body)
    with lock:
        if event["id"] in handled or event["type"] != "checkout.session.completed":
            return
        order = event["data"]
        print("Paid:", order["sessionId"], order["amount"], order["currency"], flush=True)
        handled.add(event["id"])


class Receiver(BaseHTTPRequestHandler):
    timeout = 60

    def do_POST(self) -> None:
        # After any status but 2xx, or an exception, the event comes again.
        self.send_response_only(self.answer())
        self.end_headers()

    def answer(self) -> int:
        length = self.headers.get("content-length", "")
        if not length.isdecimal() or int(length) > MAX_BODY:
            return 413
        body = self.rfile.read(int(length))
        if not is_verified(self.headers, body):
            return 401
        handle(body)
        return 200


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", "3000"))), Receiver)
    print(f"Listening at http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
