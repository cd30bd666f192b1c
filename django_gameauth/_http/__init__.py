"""Calls to providers: one session, its limits, and what a failure means.

Each process sends its calls through one ``requests.Session``, without cookies or netrc. It keeps
idle connections for a short while, and replaces one that the server has closed. If a connection
closes under a request, a GET or an Openplanet validation is sent again. A code or a refresh token
is not, since it works only once. For a code, the player goes to the provider again to get a new
one. Only a GET follows a redirect, and only to the same scheme, host and port.

A GET has one deadline for connecting and for the whole reply. Any other request gets its time
again once it has been sent, because a reply that we drop may hold the only valid refresh token.
"""
