# From the root of a clone: docker build -f cluster/kubernetes/Dockerfile -t distbreak:0.1.0 .
FROM python:3.12-slim
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md LICENSE /src/
COPY distbreak /src/distbreak
COPY pipelines /src/pipelines
RUN pip install --no-cache-dir "/src[s3]" && useradd --create-home --uid 1000 scans
USER 1000
WORKDIR /home/scans
# Pods on the same kind of processor then find the kernels in the cache.
RUN distbreak compile
CMD ["distbreak", "--help"]
