FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/grox && /opt/grox/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/grox /opt/grox
RUN useradd --create-home --uid 10001 grox && install -d -o grox /home/grox/.cache /home/grox/data
ENV PATH=/opt/grox/bin:$PATH GROX_DATA_DIR=/home/grox/data
USER 10001
WORKDIR /home/grox
ENTRYPOINT ["grox"]
CMD ["worker"]
