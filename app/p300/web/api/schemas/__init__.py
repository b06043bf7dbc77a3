"""The JSON that goes in and out. These modules import neither FastAPI nor SQLAlchemy."""
