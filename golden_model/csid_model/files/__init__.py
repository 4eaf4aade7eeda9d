"""How node files and routers' tables are read, and how files and printouts are written."""
