"""What every fit, bootstrap and posterior offers: tables of figures, forecasts and cautions."""
