"""The steps of ``EstimateEntropy`` that follow the gather step."""
