"""TLS, mutual TLS and the bearer token."""

import datetime
import socket
import ssl
from contextlib import closing

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from sparescore import InputError
from sparescore.v1 import evaluator_pb2 as pb
from sparescore.v1.evaluator_pb2_grpc import EvaluatorServiceStub
from sparescore_client import ServerError, Unavailable, connect
from sparescore_server import Server
from sparescore_server.transport import listening
from tests.server.calls import PATIENCE, POOL
from tests.server.over_http import dial, post, receive, send

TOKEN = "a-token-for-tests"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A folder with NAME.pem and NAME.key, each self-signed for "scores.test" and so its own authority."""
    folder, now = tmp_path_factory.mktemp("pem"), datetime.datetime.now(datetime.UTC)
    day, form = datetime.timedelta(days=1), serialization.Encoding.PEM
    for who in ("server", "client", "stranger"):
        key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={who}")
        draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        draft = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName("scores.test")]), False)
        (folder / f"{who}.pem").write_bytes(draft.sign(key, hashes.SHA256()).public_bytes(form))
        secret = key.private_bytes(form, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        (folder / f"{who}.key").write_bytes(secret)
    return folder


def identity(pem, who):
    return {"tls_cert": pem / f"{who}.pem", "tls_key": pem / f"{who}.key"}


def trust(pem, who="server"):
    return {"tls_ca": pem / f"{who}.pem", "tls_name": "scores.test"}


def cost(address, **options):
    with connect(address, connect_seconds=0.2, **options) as client:
        return client.score(POOL, [[1, 1, 1]]).cost[0]


def test_tls_serves_only_clients_that_speak_it_and_trust_this_name(pem):
    with Server(**identity(pem, "server")) as server:
        assert cost(server.address, **trust(pem)) == 3
        for options in ({}, trust(pem, "stranger"), trust(pem) | {"tls_name": "other.test"}):
            with pytest.raises(Unavailable):
                cost(server.address, **options)


def https_status(server, pem, who=None):
    context = ssl.create_default_context(cafile=pem / "server.pem")
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if who:
        context.load_cert_chain(*identity(pem, who).values())
    with closing(dial(server)) as connection:
        plain = socket.create_connection((connection.host, connection.port), PATIENCE)
        connection.sock = context.wrap_socket(plain, server_hostname="scores.test")
        send(connection, b"{}", "GetServerInfo", {"Host": "scores.test"})
        return receive(connection).status


def test_http_has_the_same_tls(pem):
    with Server(**identity(pem, "server"), http_port=0) as server:
        assert https_status(server, pem) == 200
        with pytest.raises(ConnectionError):
            post(server, b"{}", "GetServerInfo")


def test_http_has_the_same_mutual_tls(pem):
    with Server(**identity(pem, "server"), tls_client_ca=pem / "client.pem", http_port=0) as server:
        assert https_status(server, pem, "client") == 200
        for who in (None, "stranger"):
            with pytest.raises((ssl.SSLError, ConnectionError)):
                https_status(server, pem, who)


def test_http_needs_the_same_token_and_then_takes_any_host_but_no_page_from_it(caplog):
    def info(**headers):
        return post(server, b"{}", "GetServerInfo", {"Host": "scores.test", **headers})

    with Server(token=TOKEN, http_port=0) as server:
        assert info(Authorization=f"bearer {TOKEN}").status == 200
        assert info(Authorization=f"Bearer {TOKEN}", Origin="http://scores.test").status == 403
        for given, cause in [(None, "needs a bearer token"), (f"Bearer {TOKEN}é", "is wrong")]:
            reply = info(Authorization=given)
            assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
            assert cause in reply.error.message
    assert caplog.text.count("UNAUTHENTICATED") == 2 and TOKEN not in caplog.text


def test_replicas_with_tls_share_one_name(pem):
    with Server(**identity(pem, "server")) as one, Server(**identity(pem, "server")) as two:
        assert cost([one.address, two.address], **trust(pem)) == 3


def test_mutual_tls_admits_only_certified_clients(pem):
    with Server(**identity(pem, "server"), tls_client_ca=pem / "client.pem") as server:
        assert cost(server.address, **trust(pem), **identity(pem, "client")) == 3
        for options in ({}, identity(pem, "stranger")):
            with pytest.raises(Unavailable):
                cost(server.address, **trust(pem), **options)


@pytest.mark.parametrize(("token", "cause"), [(None, "needs a bearer token"), (TOKEN + "x", "is wrong")])
def test_a_call_needs_the_right_token_which_is_never_logged(caplog, token, cause):
    with Server(token=TOKEN) as server:
        assert cost(server.address, token=TOKEN) == 3
        with pytest.raises(ServerError, match=cause) as caught:
            cost(server.address, token=token)
    assert caught.value.code == "UNAUTHENTICATED"
    assert caplog.text.count("UNAUTHENTICATED") == 1 and TOKEN not in caplog.text


def test_streams_and_reflection_need_the_token_and_health_does_not():
    with Server(token=TOKEN) as server, grpc.insecure_channel(server.address) as channel:
        for call in (
            lambda: list(EvaluatorServiceStub(channel).ScoreStream(iter([pb.ScoreStreamRequest()]))),
            ProtoReflectionDescriptorDatabase(channel).get_services,
        ):
            with pytest.raises(grpc.RpcError) as caught:
                call()
            assert caught.value.code() == grpc.StatusCode.UNAUTHENTICATED
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert reply.status == reply.SERVING


@pytest.mark.parametrize(
    ("guards", "warning"),
    [
        ("", "has no TLS and no token"),
        ("token", "has no TLS:"),
        ("tls", "has no token and no client certificates"),
        ("tls token", None),
        ("tls mutual", None),
    ],
)
def test_an_unguarded_address_is_warned_of_only_beyond_loopback(pem, caplog, monkeypatch, guards, warning):
    known = {
        "token": {"token": TOKEN},
        "tls": identity(pem, "server"),
        "mutual": {"tls_client_ca": pem / "client.pem"},
    }
    options = {name: value for guard in guards.split() for name, value in known[guard].items()}
    Server(**options).stop()
    assert caplog.messages == []
    # The server stays on loopback, and is only told otherwise.
    monkeypatch.setattr(listening, "is_loopback", lambda host: False)
    Server(**options).stop()
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"tls_cert": "server.pem"}, "tls_key: give both"),
        ({"tls_client_ca": "client.pem"}, "tls_client_ca: needs the server's own"),
        ({"tls_cert": "server.pem", "tls_key": "client.key"}, "client.key: is not the unencrypted PEM key"),
        ({"tls_cert": "server.key", "tls_key": "server.key"}, "server.key: holds no certificate"),
        ({"tls_cert": "absent.pem", "tls_key": "server.key"}, "absent.pem: can't be read"),
    ],
)
def test_bad_certificates_are_named_before_the_server_starts(pem, files, cause):
    with pytest.raises(InputError, match=cause):
        Server(**{option: pem / name for option, name in files.items()})


def test_an_empty_token_is_refused_and_never_means_no_token():
    with pytest.raises(InputError, match=r"^token: "):
        Server(token="")
