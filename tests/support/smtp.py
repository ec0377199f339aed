"""An SMTP server that prints each mail as a line of JSON.

Usage: smtp.py PORT none|starttls|implicit [CERT KEY]. With TLS it demands rosterd:mail-secret.
It refuses every recipient that begins with "bad".
"""
import email
import email.policy
import json
import ssl
import sys
import threading

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult


class Printer:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("bad"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_content().replace("\r\n", "\n")
        fields = {"to": " ".join(envelope.rcpt_tos), "subject": mail["subject"], "body": body, "headers": mail.keys()}
        print(json.dumps(fields), flush=True)
        return "250 OK"


def check(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"rosterd", b"mail-secret"), handled=False)


port, mode, *files = sys.argv[1:]
options = {}
if mode != "none":
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*files)
    options = {"authenticator": check, "auth_required": True}
    options |= {"tls_context": tls, "require_starttls": True} if mode == "starttls" else {"ssl_context": tls, "auth_require_tls": False}
Controller(Printer(), hostname="127.0.0.1", port=int(port), **options).start()
threading.Event().wait()
