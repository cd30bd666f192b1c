from urllib.parse import parse_qsl, urlsplit


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query, keep_blank_values=True))
