"""Runs the revisions on the connection that ``p300.storage.migrate`` hands over.

It holds a lock and a transaction, so on both databases an upgrade happens whole or not at all.
"""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
with context.begin_transaction():
    context.run_migrations()
