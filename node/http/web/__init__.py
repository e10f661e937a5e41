"""The web app: pages drawn on the server from the service's views. See docs/members/web.md."""
