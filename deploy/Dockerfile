# One image for every service. Build it from the repository's root:
#   docker build -f deploy/Dockerfile --target breakdesk -t breakdesk .

# The full image has the compiler that the AMQP client needs.
FROM python:3.11-bookworm AS build
RUN python -m venv /opt/breakdesk
WORKDIR /source
COPY deploy/requirements.lock ./
RUN /opt/breakdesk/bin/pip install --no-cache-dir --require-hashes -r requirements.lock
COPY pyproject.toml README.md ./
COPY examples examples
COPY shared shared
COPY services services
RUN /opt/breakdesk/bin/pip install --no-cache-dir --no-deps . && /opt/breakdesk/bin/pip check

# Apart, because where ibmmq has no wheel it cannot be built without IBM's headers.
FROM build AS build-with-ibmmq
COPY deploy/requirements-ibmmq.lock ./
RUN /opt/breakdesk/bin/pip install --no-cache-dir --require-hashes -r requirements-ibmmq.lock

FROM python:3.11-slim-bookworm AS runtime
RUN useradd --system --create-home --uid 10001 breakdesk && install -d -o breakdesk /data
COPY --from=build /opt/breakdesk /opt/breakdesk
ENV PATH=/opt/breakdesk/bin:$PATH PYTHONUNBUFFERED=1
USER breakdesk
WORKDIR /data
ENTRYPOINT ["breakdesk"]

# The same with IBM's C client, which comes under IBM's licence, and for x86-64 only.
FROM runtime AS with-ibm-client
COPY --from=build-with-ibmmq /opt/breakdesk /opt/breakdesk
COPY --from=icr.io/ibm-messaging/mq:9.4.3.0-r1 /opt/mqm /opt/mqm
ENV LD_LIBRARY_PATH=/opt/mqm/lib64 MQ_OVERRIDE_DATA_PATH=/home/breakdesk

# Last, so that it is the default target.
FROM runtime AS breakdesk
