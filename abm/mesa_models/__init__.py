"""Any scenario as a Mesa model: on a tuned engine, or with a Mesa agent for each person."""
