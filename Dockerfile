FROM python:3.11-slim AS build
COPY . /src
WORKDIR /src
RUN python -m venv /opt/stoprule \
    && /opt/stoprule/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/stoprule /opt/stoprule
RUN useradd --uid 10001 --no-create-home stoprule && install -d -o stoprule /data
USER 10001
# The default SQLite database lives here.
WORKDIR /data
VOLUME /data
ENV PATH=/opt/stoprule/bin:$PATH STOPRULE_HOST=0.0.0.0 STOPRULE_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['STOPRULE_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["stoprule"]
CMD ["serve"]
