# One scan on a cluster of its own, which the Dask operator removes afterwards.
# The claim "scans" (ReadWriteMany) holds the pipeline, the data and the run directory.
# watch.toml has a `monitor` step, as pipelines/volatility_watch.toml, and goes on from its last run.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: scan
spec:
  job:
    spec:
      restartPolicy: Never
      containers:
        - name: client
          image: &image distbreak:0.1.0
          # The scheduler and the workers get an hour to find nodes and pull the image.
          args: [distbreak, run, /scans/watch.toml, --output, /scans/out/watch, --log, json,
                 --scheduler, $(DASK_SCHEDULER_ADDRESS), --set, cluster.worker_timeout=3600]
          volumeMounts: &mounts [{name: scans, mountPath: /scans}]
      volumes: &volumes [{name: scans, persistentVolumeClaim: {claimName: scans}}]
  cluster:
    spec:
      worker:
        replicas: 20
        spec:
          containers:
            - name: worker
              image: *image
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
              resources: {requests: {cpu: "1", memory: 2Gi}, limits: {memory: 2Gi}}
              volumeMounts: *mounts
          volumes: *volumes
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler, --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
              ports: [{name: tcp-comm, containerPort: 8786, protocol: TCP}]
              readinessProbe: {tcpSocket: {port: tcp-comm}}
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: scan, dask.org/component: scheduler}
          ports: [{name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}]
