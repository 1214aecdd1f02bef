"""Orders, routings and work centres, as an ERP exports them."""
