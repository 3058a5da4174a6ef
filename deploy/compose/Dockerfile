FROM python:3.11-slim

COPY pyproject.toml README.md /src/
COPY drivers /src/drivers
COPY monitor /src/monitor
COPY rules /src/rules
RUN pip install --no-cache-dir /src \
    && useradd --system --home-dir /var/lib/wayside wayside \
    && install -d -o wayside -g wayside -m 700 /var/lib/wayside

USER wayside
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=10)"]
CMD ["wayside", "hub", "/etc/wayside/hub.toml"]
