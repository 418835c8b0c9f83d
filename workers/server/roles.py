"""What each role may ask for."""

from grox.desk_wire import Role

# These change nothing, whatever their method.
READING = frozenset(
    {
        "/v1/hydrate",
        "/v1/blend",
        "/v1/feed",
        "/v1/moderations",
        "/v1/policy/preview",
        "/v1alpha1/comments:analyze",
        "/batch",
        "/console/try",
        "/console/thresholds",
        "/console/for-you",
        "/console/session",
    }
)
# Even reading these needs an admin.
_ADMIN_ONLY = ("/v1/keys", "/v1/export")
# Besides reading: "METHOD path", where the path may go on.
_WRITES: dict[Role, tuple[str, ...]] = {
    "viewer": (),
    "moderator": (
        "PUT /v1/overrides/",
        "POST /v1/overrides",
        "DELETE /v1/overrides/",
        "PUT /v1/authors/",
        "POST /v1/reports",
    ),
    "platform": (
        "POST /v1/posts",
        "DELETE /v1/posts/",
        "POST /v1/events",
        "POST /v1/reports",
        "PUT /v1/labels/",
        "DELETE /v1/authors/",
    ),
}


def may(role: Role, method: str, path: str) -> bool:
    """Whether a key of this role may make the request."""
    if role == "admin":
        return True
    if path.startswith(_ADMIN_ONLY):
        return False
    return method in ("GET", "HEAD") or path in READING or f"{method} {path}".startswith(_WRITES[role])
