"""The optional engine that holds the lists in Spark. See docs/guides/spark.md."""
