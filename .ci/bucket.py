"""As much of S3 as reading one file takes, on a free loopback port, which it prints."""

from http.server import BaseHTTPRequestHandler, HTTPServer

PATH = "/shop/numbers.csv"
BODY = b"number\n1\n2\n3\n"


class Bucket(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if "Credential=key/" not in self.headers.get("Authorization", ""):
            return self.send_error(403)
        if self.path != PATH:
            return self.send_error(404)
        wanted = self.headers.get("Range")
        first, last = map(int, wanted.removeprefix("bytes=").split("-")) if wanted else (0, len(BODY) - 1)
        part = BODY[first : last + 1]
        self.send_response(206 if wanted else 200)
        if wanted:
            self.send_header("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(BODY)}")
        self.send_header("Content-Length", str(len(part)))
        self.send_header("ETag", '"1"')
        self.send_header("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(part)

    do_HEAD = do_GET


server = HTTPServer(("127.0.0.1", 0), Bucket)
print(f"127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
