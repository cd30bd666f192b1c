"""``make pictures``: takes the manual's pictures from the demo."""

from ..support.example_pages import admin_page, approve, sign_in, sign_up
from ..support.programs import ROOT


def take(page, name, width=640):
    page.set_viewport_size({"width": width, "height": 420})
    page.mouse.move(0, 0)
    picture = page.screenshot(path=ROOT / "docs/pictures" / f"{name}.png", full_page=True)
    assert picture.startswith(b"\x89PNG")


def test_take_the_pictures(new_page):
    for title, player in [
        ("ContentDB", "Fern"),
        ("Discord", "night_heron"),
        ("osu!", "Circle Fox"),
    ]:
        sign_in(new_page(), title, player)
    page = new_page("stock")
    page.goto("/accounts/login/?next=/accounts/connections/")
    take(page, "login")
    approve(page, "Sign in with Trackmania", "Turbo.Fox-42")
    take(page, "signup")
    sign_up(page)
    approve(page, "Connect Ely.by", "Pixel_Fox")
    page.reload()
    take(page, "accounts")
    page = new_page()
    for path, name in [("/", "home"), ("/leaderboard/", "leaderboard")]:
        page.goto(path)
        take(page, name, 1000)
    take(admin_page(new_page), "admin", 1280)
