// The plain <script>, which takes its options from data attributes.
import { install } from "./index.js";

install({ ...document.currentScript?.dataset });
