# Build from the repository root: docker build -f infra/Dockerfile -t wheeltap .
FROM python:3.11-slim

RUN useradd --create-home --uid 1000 wheeltap && install -d -o wheeltap /srv/wheeltap
COPY . /opt/wheeltap
# torch's CPU build saves several GB. Where its index is out of reach, the ordinary one serves.
RUN (pip install --no-cache-dir --no-deps -c /opt/wheeltap/constraints.txt torch \
        --index-url https://download.pytorch.org/whl/cpu || true) \
    && pip install --no-cache-dir -c /opt/wheeltap/constraints.txt "/opt/wheeltap[cluster]"

# The image also runs Prefect's and MLflow's own servers, which must stay as quiet as ours.
ENV DO_NOT_TRACK=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI=""

USER wheeltap
WORKDIR /srv/wheeltap
CMD ["wheeltap", "serve"]
