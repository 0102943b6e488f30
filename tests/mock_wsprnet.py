"""A stand-in for WSPRnet on loopback."""

import email
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class MockWsprnet(ThreadingHTTPServer):
    """Meets each request with the next of `troubles`, and accepts spots once they are used up."""

    def __init__(self, *troubles):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/meptspots.php"
        self.troubles, self.forms = list(troubles), []
        self.accepted, self.over = threading.Semaphore(0), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.over.set()
        self.shutdown()
        self.server_close()

    def lines(self):
        return [line for form in self.forms for line in form["allmept"].splitlines()]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        trouble = self.server.troubles.pop(0) if self.server.troubles else None
        if trouble == "stall":
            self.server.over.wait(60)
        if trouble in ("stall", "hang up"):
            return
        self.send_response(trouble if isinstance(trouble, int) else 200)
        self.end_headers()
        if trouble:
            self.wfile.write(str(trouble).encode())
            return
        parts = email.message_from_bytes(
            f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode() + body
        )
        form = {
            part.get_param("name", header="content-disposition"): part.get_payload()
            for part in parts.get_payload()
        }
        self.server.forms.append(form)
        count = len(form["allmept"].splitlines())
        self.wfile.write(f"{count} out of {count} spot(s) added".encode())
        self.server.accepted.release()

    def log_message(self, *_):
        pass
