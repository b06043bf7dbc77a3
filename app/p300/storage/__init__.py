"""What is kept: rows in SQLite or Postgres, and files in a folder or on S3."""
