// An exported page, on the map that folium has made.
function openPage(leafletMap, data, view) {
  document.title = data.title;
  const container = leafletMap.getContainer();
  container.removeAttribute("id"); // by which folium makes it fill the window
  container.remove();
  const explorer = new Explorer(document.body, data, view, leafletMap);
  matchMedia("(prefers-color-scheme: dark)").onchange = () => explorer.resize();
}
