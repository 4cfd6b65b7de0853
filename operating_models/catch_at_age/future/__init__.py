"""How a stock's tables change after its fitted years, and what it is then judged against."""
