"""How a stock's biology, recruitment and catchability change after its fitted years."""
