"""Stands before a private PostgreSQL server, and loses the reply to one statement that the server carried out."""

import select
import socket
import socketserver
import threading


class Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, doomed, withheld = self.server, False, b""
        with socket.create_connection(("127.0.0.1", proxy.target)) as database:
            while True:
                source = select.select([self.request, database], [], [])[0][0]
                if not (data := source.recv(1 << 16)):
                    return
                if source is self.request:
                    doomed = proxy.statement is not None and proxy.statement in data
                    database.sendall(data)
                elif not doomed:
                    self.request.sendall(data)
                elif (withheld := withheld + data)[-6:-1] == b"Z\0\0\0\5":  # ReadyForQuery
                    if b"UPDATE 0\0" not in withheld:
                        proxy.statement = None
                        return
                    self.request.sendall(withheld)
                    withheld = b""


class LossyProxy(socketserver.ThreadingTCPServer):
    """`statement` is part of the SQL to strike, and becomes None once one that changed a row has been struck."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), Relay)
        self.target, self.statement = target, None
        threading.Thread(target=self.serve_forever, daemon=True).start()
