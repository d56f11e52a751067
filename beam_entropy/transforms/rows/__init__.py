"""Where ``flat_rows`` was in version 0.2. Savepoints hold rows that name these modules."""
