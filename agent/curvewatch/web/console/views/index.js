// The views, by the names that core/address.js gives them.

import { h } from "../core/dom.js";
import * as comparison from "./comparison.js";
import * as event from "./event.js";
import * as events from "./events.js";
import * as farm from "./farm.js";
import * as fleet from "./fleet.js";
import * as forms from "./forms.js";
import * as statement from "./statement.js";
import * as turbine from "./turbine.js";

const missing = {
  title: () => "No such page",
  content: () =>
    h("p", "The console has nothing at this address. ", h("a", { href: "#/" }, "Go to the fleet.")),
};

export const VIEWS = { fleet, farm, turbine, events, event, forms, statement, comparison, missing };
