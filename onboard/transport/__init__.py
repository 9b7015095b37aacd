"""The wire protocol, its sockets, and who may use them."""
