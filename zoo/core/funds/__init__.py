"""What the models of many funds on factors share: later data, forecasts of returns, rivals and scores."""
