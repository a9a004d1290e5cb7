FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    GENOCALL_HOST=0.0.0.0 \
    GENOCALL_PORT=8000 \
    GENOCALL_DATA_DIR=/data \
    GENOCALL_KERNEL_CACHE=/var/cache/genocall

WORKDIR /usr/src/genocall
COPY requirements.txt ./
RUN pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY worker worker
RUN pip install --no-deps . \
    && useradd --uid 10001 --create-home genocall \
    && install -d -o genocall -g genocall -m 700 /data /var/cache/genocall

USER 10001
WORKDIR /data
# On a processor unlike the builder's, a container compiles again when it starts.
RUN genocall compile

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=240s \
    CMD ["python", "-c", "import os, urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:%s/readyz' % os.environ['GENOCALL_PORT'])"]
ENTRYPOINT ["genocall"]
CMD ["serve"]
