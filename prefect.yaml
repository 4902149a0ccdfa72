# Deploys Wheeltap's flows to a work pool. See docs/pipeline.md.
#
# Copy this file into the folder that holds wheeltap.toml, and run `prefect deploy --all` there.
# Each run starts in that folder, so the worker needs it at the same path, and Wheeltap installed.
name: wheeltap

definitions:
  # Prefect overwrites a deployment of the same name. Give each site that shares a server its own.
  site: &site wheeltap
  work_pool: &pool
    name: wheeltap

deployments:
  - name: *site
    entrypoint: wheeltap.flows.train.train_flow
    work_pool: *pool
    tags: [wheeltap]

  - name: *site
    entrypoint: wheeltap.flows.monitor.monitor_flow
    work_pool: *pool
    tags: [wheeltap]
    # schedules:
    #   - slug: pump
    #     interval: 300
    #     parameters: { asset: pump }

  - name: *site
    entrypoint: wheeltap.flows.events.events_flow
    work_pool: *pool
    tags: [wheeltap]
