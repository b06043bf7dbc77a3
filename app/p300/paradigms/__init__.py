"""Which symbols each code shows, and how markers become flashes and selections."""
