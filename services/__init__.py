"""The use cases. Each reads through `infra`, decides through `models`, and stores the result.

Only services open transactions. They know nothing of Prefect, the terminal or HTTP.
"""
