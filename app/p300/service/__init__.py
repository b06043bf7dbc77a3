"""The use cases. They block, know no transport, and serve HTTP, streams, jobs and the CLI."""
